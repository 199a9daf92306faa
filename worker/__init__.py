"""All that touches Redis: job ids, the job store, the queues and the RQ worker. Internal."""
