"""The exit statuses of a job that was not refused."""

DONE, FAILED_A_CHECK, PARTLY_FAILED = 0, 1, 3
