"""Tables of readings, as labs and spreadsheets save them."""
