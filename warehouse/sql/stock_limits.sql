WITH opening AS (
    SELECT product, sum(quantity) AS quantity FROM stock GROUP BY product
), cover AS (
    SELECT product, sum(quantity) AS quantity
    FROM demand
    WHERE period IS NULL AND due_hour <= (SELECT max(end_hour) FROM periods) + 24 * CAST($cover_days AS DOUBLE)
    GROUP BY product
)
SELECT
    p.product,
    coalesce(opening.quantity, 0) AS opening_stock,
    coalesce(p.safety_stock, 0) AS safety_stock,
    coalesce(p.min_stock, 0) AS min_stock,
    p.max_stock,
    greatest(
        coalesce(p.closing_stock, 0),
        CASE WHEN $cover_days > 0 THEN coalesce(p.safety_stock, 0) + coalesce(cover.quantity, 0) ELSE 0 END
    ) AS closing_target
FROM products p
LEFT JOIN opening ON opening.product = p.product
LEFT JOIN cover ON cover.product = p.product
ORDER BY p."row"
