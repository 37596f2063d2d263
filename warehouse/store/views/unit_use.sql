WITH last_stages AS (
    SELECT plant, week, run_id, arg_max(stage, "row") AS last_stage FROM history_inputs.stages GROUP BY ALL
),
listed AS (
    SELECT
        plant, week, run_id, u.unit, u.stage,
        coalesce(r.kind = 'mill' AND u.stage <> last_stage, false) AS upstream,
        CASE WHEN r.kind = 'mill' AND NOT upstream
            THEN CAST(r.settings ->> '$."schedule.periods"' AS INTEGER)
        END AS last_period
    FROM history_inputs.units AS u
    JOIN main.runs AS r USING (plant, week, run_id)
    LEFT JOIN last_stages USING (plant, week, run_id)
),
spans AS (
    SELECT plant, week, run_id, unit, stage, upstream, min(period_start) AS opens, max(period_end) AS closes
    FROM listed JOIN history_prepared.periods USING (plant, week, run_id)
    WHERE period <= coalesce(last_period, period)
    GROUP BY ALL
),
-- Rows of downtime may overlap, so each counts only from where the earlier ones end.
stops AS (
    SELECT plant, week, run_id, unit, "end", greatest(start, max("end") OVER (
        PARTITION BY plant, week, run_id, unit ORDER BY start, "row"
        ROWS BETWEEN UNBOUNDED PRECEDING AND 1 PRECEDING
    )) AS start
    FROM history_inputs.downtime
),
stretches AS (
    SELECT plant, week, run_id, unit, 'downtime' AS kind, start, "end", NULL AS quantity FROM stops
    UNION ALL
    SELECT plant, week, run_id, unit, kind, start, "end", quantity
    FROM history.schedule WHERE kind IN ('run', 'changeover')
),
timed AS (
    SELECT
        plant, week, run_id, unit,
        sum(inside) FILTER (kind = 'run') AS run_hours,
        sum(inside) FILTER (kind = 'changeover') AS changeover_hours,
        sum(inside) FILTER (kind = 'downtime') AS downtime_hours,
        sum(beyond) FILTER (kind <> 'downtime') AS overhang_hours,
        sum(quantity) FILTER (kind = 'run') AS quantity
    FROM (
        SELECT
            *,
            greatest(epoch(least("end", closes) - greatest(start, opens)), 0) / 3600 AS inside,
            greatest(epoch("end" - greatest(start, closes)), 0) / 3600 AS beyond
        FROM stretches JOIN spans USING (plant, week, run_id, unit)
    )
    GROUP BY ALL
),
planned AS (
    SELECT plant, week, run_id, unit, sum(hours) AS hours, sum(output) AS quantity
    FROM history.unit_plan GROUP BY ALL
),
used AS (
    SELECT
        plant, week, run_id, unit, stage,
        CASE WHEN upstream THEN 'plan' ELSE 'schedule' END AS basis,
        epoch(closes - opens) / 3600 AS hours,
        coalesce(CASE WHEN upstream THEN p.hours ELSE t.run_hours END, 0) AS run_hours,
        coalesce(t.changeover_hours, 0) AS changeover_hours,
        coalesce(t.downtime_hours, 0) AS downtime_hours,
        coalesce(t.overhang_hours, 0) AS overhang_hours,
        coalesce(CASE WHEN upstream THEN p.quantity ELSE t.quantity END, 0) AS quantity
    FROM spans
    LEFT JOIN timed AS t USING (plant, week, run_id, unit)
    LEFT JOIN planned AS p USING (plant, week, run_id, unit)
)
SELECT
    *,
    greatest(round(hours - downtime_hours - run_hours - changeover_hours, 6), 0) AS idle_hours,
    (run_hours + changeover_hours) / nullif(hours - downtime_hours, 0) AS utilisation
FROM used
