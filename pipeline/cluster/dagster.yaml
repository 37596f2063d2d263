telemetry:
  enabled: false

nux:
  enabled: false

# The addresses stay in the environment, since they hold passwords.
storage:
  postgres:
    postgres_url:
      env: LOTWRIGHT_POSTGRES

run_launcher:
  module: pipeline.cluster.launcher
  class: ClusterLauncher
  config:
    broker:
      env: LOTWRIGHT_REDIS

# The workers set the pace. A plant's runs take turns, since each starts from the last one's plan.
concurrency:
  runs:
    max_concurrent_runs: -1
    tag_concurrency_limits:
      - key: dagster/partition/plant
        value:
          applyLimitPerUniqueValue: true
        limit: 1

run_coordinator:
  module: pipeline.backfills
  class: WeeksInOrder

# Progress is in each run's event log, which every machine can read.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
