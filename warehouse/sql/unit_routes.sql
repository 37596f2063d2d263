WITH candidates AS (
    SELECT p.product, r."row", 1 AS precedence FROM routes r JOIN product_families p USING (product)
    UNION ALL
    SELECT p.product, r."row", 2 FROM routes r JOIN product_families p USING (family)
    UNION ALL
    SELECT p.product, r."row", 3 FROM routes r JOIN product_families p USING ("group")
)
SELECT
    f.product, f.family, f."group", r.unit, u.stage, r.rate,
    coalesce(r.yield, 1) AS yield,
    coalesce(r.operating_cost, p.operating_cost, 0) AS operating_cost,
    r.operating_cost AS own_operating_cost,
    coalesce(r.min_run_hours, 0) AS min_run_hours,
    r.hours, r.size_factor
FROM candidates c
JOIN routes r ON r."row" = c."row"
JOIN units u ON u.unit = r.unit
JOIN products p ON p.product = c.product
JOIN product_families f ON f.product = c.product
QUALIFY row_number() OVER (PARTITION BY c.product, r.unit ORDER BY c.precedence, c."row") = 1
ORDER BY p."row", u."row"
