WITH read_from AS (
    SELECT plant, week, run_id, file, list(table_name ORDER BY table_name) AS tables
    FROM history.run_files JOIN history.lineage USING (plant, week, run_id)
    -- A source is a file, a sheet of one, or a query whose rows the run kept.
    WHERE step = 'ingest'
        AND (source = file OR starts_with(source, file || ' [') OR file = 'queries/' || table_name || '.parquet')
    GROUP BY ALL
)
SELECT
    f.*,
    coalesce(read_from.tables, []) AS tables,
    CASE WHEN earlier.run_id IS NOT NULL THEN f.sha256 IS DISTINCT FROM was.sha256 END AS changed,
    r.source, r.overrides, r.previous_run_id
FROM history.run_files AS f
JOIN main.runs AS r USING (plant, week, run_id)
LEFT JOIN read_from USING (plant, week, run_id, file)
LEFT JOIN main.runs AS earlier ON earlier.run_id = r.previous_run_id
LEFT JOIN history.run_files AS was ON was.run_id = r.previous_run_id AND was.file = f.file
