"""Files and frames to blocks of numbers: readers, the calendar, lags, categories and sources."""
