"""How the admin shows dates: as the market writes them."""
