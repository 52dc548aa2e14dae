"""Work on whole logs. Start at replay.py or suggest.py; plant_* and regression_* serve both."""
