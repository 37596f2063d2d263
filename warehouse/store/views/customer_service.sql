WITH by_reason AS (
    SELECT
        plant, week, run_id, d.customer, l.reason,
        list(d."order") AS orders,
        sum(d.quantity) AS ordered,
        coalesce(sum(l.quantity), 0) AS late_quantity,
        coalesce(sum(l.undelivered), 0) AS undelivered,
        max(l.delay_hours) AS delay_hours
    FROM history_prepared.demand AS d
    LEFT JOIN history.late_orders AS l USING (plant, week, run_id, "order", line)
    WHERE d.period IS NOT NULL AND coalesce(l.reason NOT IN {not_due}, true)
    GROUP BY ALL
)
SELECT
    plant, week, run_id, customer,
    list_unique(flatten(list(orders))) AS orders,
    coalesce(list_unique(flatten(list(orders) FILTER (reason IS NOT NULL))), 0) AS late_orders,
    sum(ordered) AS ordered,
    sum(late_quantity) AS late_quantity,
    sum(undelivered) AS undelivered,
    1 - sum(late_quantity) / sum(ordered) AS on_time_share,
    max(delay_hours) AS worst_delay_hours,
    first(reason ORDER BY late_quantity DESC, reason) AS main_reason
FROM by_reason
GROUP BY plant, week, run_id, customer
