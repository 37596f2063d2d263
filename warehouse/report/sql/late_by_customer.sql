SELECT customer AS name, count(*) AS lines, sum(quantity) AS quantity
FROM {late_orders} LEFT JOIN {reasons} USING (reason)
WHERE customer IS NOT NULL AND late IS NOT false
GROUP BY ALL ORDER BY quantity DESC, name
