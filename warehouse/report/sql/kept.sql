-- The frozen and pinned hours of each unit. Where kept_runs gives no end, they are those of the whole run.
SELECT unit, start, "end", CASE source WHEN 'fixed' THEN 'pinned' ELSE source END AS kept
FROM {held} WHERE "end" IS NOT NULL
UNION ALL
SELECT unit, start, "end", kept FROM {stretches}
WHERE kept IS NOT NULL AND (
    batch IS NOT NULL OR kept = 'pinned' AND unit IN (SELECT unit FROM {held} WHERE "end" IS NULL)
)
ORDER BY kept, unit, start
