"""One block after another: margins, admission, schedules, and the loop itself."""
