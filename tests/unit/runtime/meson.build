unit_tests += {
  'carrier': files('test_carrier.c'),
  'liveness': files('test_liveness.c'),
  'offload': files('test_offload.c'),
  'quirks': files('test_quirks.c'),
}
