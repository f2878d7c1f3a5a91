"""The job that lists every state at fixed parameters: `job` is the public function, and `request` checks its options."""
