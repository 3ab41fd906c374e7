"""Publishers and their vintages."""
