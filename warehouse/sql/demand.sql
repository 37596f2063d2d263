SELECT
    o."order", o.line, o.customer, o.product, f.family, f."group", o.quantity, o.due,
    date_diff('microsecond', (SELECT min(period_start) FROM periods), o.due) / 3600e6 AS due_hour,
    t.period,
    coalesce(o.price, p.price, 0) AS price,
    coalesce(o.backlog_cost, p.backlog_cost, 0) AS backlog_cost,
    o.backlog_cost AS own_backlog_cost,
    coalesce(o.weight, o.quantity) AS weight,
    o.campaign
FROM orders o
JOIN products p ON p.product = o.product
JOIN product_families f ON f.product = o.product
-- The first period that ends at or after the due time, so an overdue order falls in period 1.
ASOF LEFT JOIN periods t ON o.due <= t.period_end
ORDER BY o."row"
