core_sources += files(
  'create.c',
  'message_kinds.c',
  'punt.c',
  'receive.c',
  'worker.c',
)
