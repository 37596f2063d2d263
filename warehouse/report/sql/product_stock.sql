-- Each product's stock and limits, period by period.
SELECT
    product AS name,
    period,
    opening_stock AS opening,
    coalesce(produced, 0) AS produced,
    coalesce(delivered, 0) AS delivered,
    coalesce(stock, 0) AS stock,
    coalesce(backlog, 0) AS backlog,
    nullif(safety_stock, 0) AS safety,
    nullif(min_stock, 0) AS floor,
    max_stock AS ceiling,
    CASE WHEN period = max(period) OVER () THEN nullif(closing_target, 0) END AS closing_target
FROM {plan}
JOIN {periods} USING (period_start)
LEFT JOIN (SELECT *, row_number() OVER () AS place FROM {stock_limits}) USING (product)
ORDER BY place, product, period
