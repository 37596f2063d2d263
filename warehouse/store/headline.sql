-- The figures of `key_figures`, for any kind of plant. An order is late if any part of it is.
WITH basis AS (
    -- Mills deliver by campaign, at clock times; other plants by period.
    SELECT $kind = 'mill' AS by_clock
),
runs AS (SELECT * FROM {schedule} WHERE kind = 'run'),
campaign_ends AS (SELECT campaign, max("end") AS ready FROM runs GROUP BY ALL),
order_ends AS (SELECT "order", line, max("end") AS ready FROM runs GROUP BY ALL),
order_lines AS (
    SELECT
        o."order",
        CASE WHEN by_clock THEN coalesce(sum(d.quantity) FILTER (
            -- A millionth of an hour is rounding, as it is for `late_orders`.
            d.campaign IS NOT NULL AND o.due + INTERVAL 3600 MICROSECONDS < coalesce(
                CASE WHEN o.campaign IS NULL THEN own.ready END, whole.ready
            )
        ), 0)
        ELSE o.quantity - coalesce(sum(d.quantity) FILTER (d.period_start <= p.period_start), 0)
        END AS missing,
        missing > CASE WHEN by_clock THEN 0 ELSE 1e-6 * greatest(o.quantity, 1) END AS late
    FROM main.demand AS o
    CROSS JOIN basis
    LEFT JOIN main.periods AS p ON p.period = o.period
    LEFT JOIN {deliveries} AS d ON d."order" = o."order" AND coalesce(d.line, 1) = o.line
    LEFT JOIN order_ends AS own ON own."order" = o."order" AND coalesce(own.line, 1) = o.line
    LEFT JOIN campaign_ends AS whole ON whole.campaign = d.campaign
    WHERE CASE WHEN by_clock THEN d."order" IS NOT NULL ELSE o.period IS NOT NULL END
    GROUP BY o."order", o.line, o.quantity, by_clock
),
campaigns AS (
    -- A batch plant names no campaigns: it repeats one. Cycles below 1 are left from the previous plan.
    SELECT
        CASE WHEN count(batch) > 0 THEN count(DISTINCT cycle) FILTER (cycle > 0)
        ELSE count(DISTINCT campaign) END AS campaigns,
        CASE WHEN count(batch) = 0
        THEN sum(epoch("end" - start)) / 3600 / nullif(count(DISTINCT campaign), 0) END AS hours
    FROM runs
),
totals AS (
    SELECT period_start, sum(produced) AS produced, sum(stock) AS stock, sum(backlog) AS backlog
    FROM {plan} GROUP BY ALL
),
work AS (
    SELECT *, lag(kind) OVER on_unit AS kind_before, lag(family) OVER on_unit AS family_before
    FROM {schedule}
    WHERE kind IN ('run', 'changeover')
    WINDOW on_unit AS (PARTITION BY unit ORDER BY start, step, "end")
)
SELECT
    (SELECT count(DISTINCT "order") FROM order_lines) AS orders,
    (SELECT count(DISTINCT "order") FROM order_lines WHERE late) AS late_orders,
    (SELECT coalesce(sum(missing), 0) FROM order_lines WHERE late) AS late_quantity,
    (SELECT campaigns FROM campaigns) AS campaigns,
    (SELECT hours FROM campaigns) AS campaign_hours,
    (SELECT sum(produced) FROM totals) AS produced,
    (SELECT avg(stock) FROM totals) AS mean_stock,
    (SELECT arg_max(stock, period_start) FROM totals) AS closing_stock,
    (SELECT sum(backlog) FROM totals) AS backlog,
    (SELECT any_value(objective) FROM {solves} WHERE stage = 'plan') AS plan_objective,
    (SELECT any_value(gap) FROM {solves} WHERE stage = 'plan') AS plan_gap,
    -- A changeover that stops for downtime counts once, and a unit's free first set-up not at all.
    count(*) FILTER (
        CASE WHEN kind_before IS NULL THEN "end" > start
        ELSE kind_before = 'run' OR family_before <> family END
    ) AS changeovers,
    coalesce(sum(epoch("end" - start)), 0) / 3600 AS changeover_hours
FROM work
WHERE kind = 'changeover'
