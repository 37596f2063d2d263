-- The products, or a mill's groups, that may run short; the worst first.
SELECT coalesce(product, "group") AS name, period, shortage_chance AS share, expected_backlog
FROM {risk} JOIN {periods} USING (period_start)
QUALIFY max(shortage_chance) OVER (PARTITION BY name) > 0
ORDER BY sum(expected_backlog) OVER (PARTITION BY name) DESC, name, period
