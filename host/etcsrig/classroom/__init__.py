"""What a teacher shows and hands out: the page, the lessons and the starter rig."""
