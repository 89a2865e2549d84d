core_sources += files(
  'encap.c',
  'flow.c',
  'packet.c',
  'parse.c',
  'vlan.c',
  'wire.c',
)
