"""Models from other libraries' spellings."""
