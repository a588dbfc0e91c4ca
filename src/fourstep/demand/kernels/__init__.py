"""The loops that apply mode and destination choice to blocks of zone pairs. `demand_loop.py` is the way in."""
