"""What the motor-imagery decoders share."""
