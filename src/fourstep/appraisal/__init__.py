"""What a scenario is worth: consumer surplus, accounts and discounting."""
