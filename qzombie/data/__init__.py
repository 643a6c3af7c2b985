"""Reading observed data as agencies and spreadsheets save it."""
