test_support_sources += files('net.c')

unit_tests += {
  'fabric_filter': files('test_filter.c'),
  'fabric_header': files('test_header.c'),
  'fabric_policy': files('test_policy.c'),
  'fabric_routes': files('test_routes.c'),
  'fabric_stage': files('test_stage.c'),
}
