"""The parts of scorecard.py. To add a figure, add a row or a trial to a module in trials/."""
