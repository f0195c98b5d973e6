"""What the tasks of one worker may share."""
