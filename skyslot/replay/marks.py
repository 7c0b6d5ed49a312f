"""The marks that a replay adds to the records that it sends through Kafka."""

# The header that holds a request's recorded submission time.
SUBMITTED_AT = "submitted-at"
# In place of a request's type: the recording has no more for this airspace.
END_OF_REPLAY = "end_of_replay"
