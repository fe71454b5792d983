"""How a setting is declared, and the forms that its value can take."""
