unit_tests += {
  'liveness': files('test_liveness.c'),
  'offload': files('test_offload.c'),
  'quirks': files('test_quirks.c'),
}
