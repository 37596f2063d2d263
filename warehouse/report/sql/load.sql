-- How each scheduled unit spends the hours up to $until, and how much work it has after them.
WITH parts AS (
    SELECT
        *,
        greatest(epoch(least("end", $until) - start), 0) / 3600 AS inside,
        greatest(epoch("end" - greatest(start, $until)), 0) / 3600 AS outside
    FROM {schedule}
)
SELECT
    unit,
    min(stage) AS stage,
    coalesce(sum(inside) FILTER (kind = 'run'), 0) AS run,
    coalesce(sum(inside) FILTER (kind = 'changeover'), 0) AS changeover,
    coalesce(sum(inside) FILTER (kind = 'downtime'), 0) AS downtime,
    coalesce(sum(outside) FILTER (kind IN ('run', 'changeover')), 0) AS after,
    coalesce(sum(quantity) FILTER (kind = 'run'), 0) AS quantity
FROM (SELECT unit, min(stage) AS stage, min("row") AS place FROM {units} GROUP BY unit)
LEFT JOIN parts USING (unit)
GROUP BY unit
HAVING count(kind) > 0 OR NOT $only_scheduled
ORDER BY min(place)
