"""`pyslab reproduce` and `pyslab verify`: their items, and the scorecard that they share."""
