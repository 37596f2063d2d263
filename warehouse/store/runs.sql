CREATE TABLE IF NOT EXISTS runs (
    plant VARCHAR,
    week DATE,
    run_id VARCHAR,
    number INTEGER,
    latest BOOLEAN,
    published_at TIMESTAMP,
    kind VARCHAR,
    measure VARCHAR,
    objective DOUBLE,
    gap DOUBLE,
    time_limit DOUBLE,
    wanted_gap DOUBLE,
    source VARCHAR,
    folder VARCHAR,
    format_version INTEGER,
    overrides VARCHAR[],
    settings JSON,
    versions JSON,
    files JSON,
    tables JSON
);

CREATE TABLE IF NOT EXISTS history.run_files (
    plant VARCHAR, week DATE, run_id VARCHAR, file VARCHAR, sha256 VARCHAR, bytes BIGINT
);

CREATE TABLE IF NOT EXISTS history.lineage (
    plant VARCHAR, week DATE, run_id VARCHAR, table_name VARCHAR, step VARCHAR, source VARCHAR
);
