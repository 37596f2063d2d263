-- The share of each unit's working hours that a mill's plan takes, in each period and at every stage.
WITH stops AS (
    -- Rows of downtime may overlap, so each counts from where those before it end.
    SELECT unit, "end", greatest(start, max("end") OVER (
        PARTITION BY unit ORDER BY start, "end" ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )) AS start
    FROM {downtime}
),
lost AS (
    SELECT unit, period, sum(greatest(epoch(least("end", period_end) - greatest(start, period_start)), 0)) AS seconds
    FROM stops, {periods}
    GROUP BY ALL
),
planned AS (SELECT stage, unit, period_start, sum(hours) AS hours FROM {unit_plan} GROUP BY ALL)
SELECT
    unit AS name,
    stage,
    period,
    hours,
    end_hour - start_hour - coalesce(seconds, 0) / 3600 AS available,
    CASE WHEN available > 1e-6 THEN hours / available END AS share
FROM planned
JOIN {periods} USING (period_start)
JOIN (SELECT unit, min("row") AS place FROM {units} GROUP BY unit) USING (unit)
LEFT JOIN lost USING (unit, period)
ORDER BY place, period
