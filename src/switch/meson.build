core_sources += files(
  'events.c',
  'stats.c',
)
