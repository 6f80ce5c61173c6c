"""Decoders that detect a movement as early as they can, from the readiness potential.

The methods are `readiness`, `template`, `sobi` and `cbse`. Each scores sliding windows, and
`detector.movement_decoder` adds the filtering and the threshold that they share.
"""
