"""What a study leaves behind: the HTML page, its charts, and the result `files`. No statistics."""
