-- The runs that the schedule had to hold, as they were asked for.
SELECT CASE source WHEN 'fixed' THEN 'pinned' ELSE source END AS kept, unit, coalesce(product, family) AS product,
    "order", campaign, batch, start, "end", quantity
FROM {held} WHERE kind = 'run'
UNION ALL
SELECT kept, unit, product, "order", campaign, batch, start, "end", quantity
FROM {stretches} WHERE kept = 'frozen' AND batch IS NOT NULL
ORDER BY start, unit
