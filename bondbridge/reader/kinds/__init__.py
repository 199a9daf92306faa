"""Step 3: what each table is, which columns it may have, and which of its rows hold on the valuation date."""
