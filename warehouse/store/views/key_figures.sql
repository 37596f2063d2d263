-- Publishing works the figures out, with headline.sql.
SELECT plant, week, run_id, kind, unnest(json_transform(summary, {figures})) FROM main.runs
