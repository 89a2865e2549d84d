unit_tests += {
  'hash_table': files('test_hash_table.c'),
  'text': files('test_text.c'),
}
