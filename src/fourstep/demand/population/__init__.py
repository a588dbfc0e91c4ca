"""Households and travellers by zone and segment, weighted to Census margins."""
