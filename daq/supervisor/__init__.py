"""What may be done to the rig, and when. Every way in calls this, and has no rules of its own."""
