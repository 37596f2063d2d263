-- All products together, against the room for them.
SELECT
    'All products' AS name,
    period,
    (SELECT sum(opening_stock) FROM {stock_limits}) AS opening,
    sum(produced) AS produced,
    sum(delivered) AS delivered,
    coalesce(sum(stock), 0) AS stock,
    coalesce(sum(backlog), 0) AS backlog,
    CASE WHEN $peak THEN sum(stock + delivered) END AS peak,
    $storage::DOUBLE AS ceiling
FROM {plan} JOIN {periods} USING (period_start)
GROUP BY period
ORDER BY period
