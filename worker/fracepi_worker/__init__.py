"""Background jobs: their store in Redis, the Celery queue, and the worker that runs them."""
