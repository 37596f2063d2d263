telemetry:
  enabled: false

nux:
  enabled: false

# A solve uses every core, so runs from the UI and the schedule take turns.
concurrency:
  runs:
    max_concurrent_runs: 1
    tag_concurrency_limits:
      - key: dagster/partition/plant
        value:
          applyLimitPerUniqueValue: true
        limit: 1

run_coordinator:
  module: pipeline.backfills
  class: WeeksInOrder

# Progress is in each run's event log; capturing the terminal as well would cost helper processes.
compute_logs:
  module: dagster._core.storage.noop_compute_log_manager
  class: NoOpComputeLogManager
