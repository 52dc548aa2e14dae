"""Work that needs no ROS. Start at replay.py, suggest/ or rehearsal/."""
