name: subway
