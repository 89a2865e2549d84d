test_support_sources += files('frame.c', 'rig.c')

unit_tests += {
  'bridge': files('test_bridge.c'),
  'groups': files('test_groups.c'),
  'parse': files('test_parse.c'),
  'rules': files('test_rules.c'),
}
