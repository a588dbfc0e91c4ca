"""Travel demand over a region's zones and household segments."""
