# For `dagster dev` started by hand in this folder. lotwright's own commands use pipeline/dagster.yaml.
telemetry:
  enabled: false
