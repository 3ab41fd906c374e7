"""Publishers and their vintages.

`registry` fetches, and imports no pandas for stored bytes. `preparing` makes the panel.
"""
