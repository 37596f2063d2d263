-- Late orders and changeovers, for any kind of plant. An order is late if any part of it is.
WITH basis AS (
    -- Mills deliver by campaign, at clock times; other plants by period.
    SELECT count(campaign) > 0 OR (count(*) > 0 AND count(period_start) = 0) AS by_clock FROM {deliveries}
),
runs AS (SELECT * FROM {schedule} WHERE kind = 'run'),
campaign_ends AS (SELECT campaign, max("end") AS ready FROM runs GROUP BY ALL),
order_ends AS (SELECT "order", line, max("end") AS ready FROM runs GROUP BY ALL),
order_lines AS (
    SELECT
        o."order",
        CASE WHEN by_clock THEN coalesce(bool_or(
            d.campaign IS NOT NULL AND o.due < coalesce(
                CASE WHEN o.campaign IS NULL THEN own.ready END, whole.ready
            )
        ), false)
        ELSE coalesce(sum(d.quantity) FILTER (d.period_start <= p.period_start), 0)
            < o.quantity - 1e-6 * greatest(o.quantity, 1)
        END AS late
    FROM main.demand AS o
    CROSS JOIN basis
    LEFT JOIN main.periods AS p ON p.period = o.period
    LEFT JOIN {deliveries} AS d ON d."order" = o."order" AND coalesce(d.line, 1) = o.line
    LEFT JOIN order_ends AS own ON own."order" = o."order" AND coalesce(own.line, 1) = o.line
    LEFT JOIN campaign_ends AS whole ON whole.campaign = d.campaign
    WHERE CASE WHEN by_clock THEN d."order" IS NOT NULL ELSE o.period IS NOT NULL END
    GROUP BY o."order", o.line, o.quantity, by_clock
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
    -- A changeover that stops for downtime counts once, and a unit's free first set-up not at all.
    count(*) FILTER (
        CASE WHEN kind_before IS NULL THEN "end" > start
        ELSE kind_before = 'run' OR family_before <> family END
    ) AS changeovers,
    coalesce(sum(epoch("end" - start)), 0) / 3600 AS changeover_hours
FROM work
WHERE kind = 'changeover'
