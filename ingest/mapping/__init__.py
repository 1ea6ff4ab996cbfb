"""The rules that messages and files share: how names, numbers, times and quality codes are read."""
