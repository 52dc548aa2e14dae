"""Writing a parameter file that suits a log. Start at choose.py."""
