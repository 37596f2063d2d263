-- `manifests` holds the manifest of each run to add, as JSON in column m.
INSERT INTO runs BY NAME
SELECT
    m ->> 'plant' AS plant,
    m ->> 'week' AS week,
    m ->> 'run_id' AS run_id,
    m ->> 'number' AS number,
    m ->> 'published_at' AS published_at,
    m ->> '$.settings.kind' AS kind,
    m ->> '$.summary.measure' AS measure,
    m ->> '$.summary.objective' AS objective,
    m ->> '$.summary.gap' AS gap,
    m ->> 'time_limit' AS time_limit,
    m ->> 'wanted_gap' AS wanted_gap,
    m ->> 'source' AS source,
    m ->> 'folder' AS folder,
    m ->> 'format_version' AS format_version,
    m ->> '$.overrides[*]' AS overrides,
    m ->> '$.previous_plan.run_id' AS previous_run_id,
    m ->> 'comparison' AS comparison,
    m ->> 'what_if' AS variant,
    m -> 'scaled' AS scaled,
    m -> 'replaced' AS replaced,
    m -> 'summary' AS summary,
    m -> 'settings' AS settings,
    m -> 'versions' AS versions,
    m -> 'files' AS files,
    m -> 'tables' AS tables
FROM manifests;

-- Of what-ifs, each variant of the latest comparison counts. A plan has neither.
UPDATE runs SET latest = run_id IN (
    SELECT run_id FROM runs
    QUALIFY comparison IS NOT DISTINCT FROM max(comparison) OVER (PARTITION BY plant, week)
        AND row_number() OVER (
            PARTITION BY plant, week, comparison, variant ORDER BY number DESC, published_at DESC
        ) = 1
);

INSERT INTO history.run_files
SELECT m ->> 'plant', m ->> 'week', m ->> 'run_id', name, file ->> 'sha256', file ->> 'bytes'
FROM (
    SELECT m, unnest(json_keys(m -> 'files')) AS name, unnest(m -> '$.files.*') AS file FROM manifests
);

INSERT INTO history.lineage
SELECT plant, week, run_id, name, made ->> 'step', unnest(made ->> '$.from[*]')
FROM (
    SELECT
        m ->> 'plant' AS plant,
        m ->> 'week' AS week,
        m ->> 'run_id' AS run_id,
        unnest(json_keys(m -> 'tables')) AS name,
        unnest(m -> '$.tables.*') AS made
    FROM manifests
);
