"""The marks that a replay adds to the records that it sends through Kafka."""

# The header that holds a request's recorded submission time.
SUBMITTED_AT = "submitted-at"
# In place of a request's type: only time has passed. The time 0 ends the airspace's replay.
NO_REQUEST = "no_request"
