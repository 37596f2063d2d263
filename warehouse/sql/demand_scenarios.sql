SELECT 1 AS scenario, 1 AS probability, d.product, d.period, sum(d.quantity) AS quantity
FROM demand d JOIN products p ON p.product = d.product
WHERE d.period IS NOT NULL
GROUP BY d.product, d.period, p."row"
ORDER BY p."row", d.period
