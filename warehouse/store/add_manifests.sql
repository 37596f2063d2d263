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
    m -> 'settings' AS settings,
    m -> 'versions' AS versions,
    m -> 'files' AS files,
    m -> 'tables' AS tables
FROM manifests;

UPDATE runs SET latest = run_id IN (
    SELECT arg_max(run_id, (number, published_at)) FROM runs GROUP BY plant, week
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
