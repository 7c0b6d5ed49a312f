"""Every use of a private name in aiokafka or Faust. Check this folder when their pins move."""
