WITH ends AS (
    SELECT
        period,
        CASE $period
            WHEN 'day' THEN $start + to_days(period)
            WHEN 'week' THEN $start + to_days(7 * period)
            WHEN 'month' THEN date_trunc('month', $start) + to_months(period)
            ELSE $start + to_microseconds(CAST(CAST($hours AS DOUBLE) * 3600e6 AS BIGINT))
        END AS period_end
    FROM (SELECT CAST(generate_series AS INTEGER) AS period FROM generate_series(1, $periods))
), spans AS (
    SELECT *, coalesce(lag(period_end) OVER (ORDER BY period), $start) AS period_start FROM ends
)
SELECT
    *,
    date_diff('microsecond', $start, period_start) / 3600e6 AS start_hour,
    date_diff('microsecond', $start, period_end) / 3600e6 AS end_hour
FROM spans
ORDER BY period
