-- The input checks see to it that rows of one product and period do not disagree.
WITH dated AS (
    SELECT c.product, t.period, max(COLUMNS('_(cost|penalty)$'))
    FROM period_costs c JOIN periods t ON c.date >= t.period_start AND c.date < t.period_end
    GROUP BY c.product, t.period
)
SELECT
    p.product, t.period,
    coalesce(own.operating_cost, common.operating_cost, p.operating_cost, 0) AS operating_cost,
    coalesce(own.holding_cost, common.holding_cost, p.holding_cost, 0) AS holding_cost,
    coalesce(own.backlog_cost, common.backlog_cost, p.backlog_cost, 0) AS backlog_cost,
    coalesce(own.safety_stock_penalty, common.safety_stock_penalty, $safety_stock) AS safety_stock_penalty,
    coalesce(own.closing_stock_penalty, common.closing_stock_penalty, $closing_stock) AS closing_stock_penalty,
    coalesce(common.storage_penalty, $storage) AS storage_penalty
FROM products p
CROSS JOIN periods t
LEFT JOIN dated own ON own.product = p.product AND own.period = t.period
LEFT JOIN (FROM dated WHERE product IS NULL) common ON common.period = t.period
ORDER BY p."row", t.period
