package wire

// ExtAttempt, on a RREQ, says which of its originator's attempts it is, from 1.
// Nodes in a crowd may leave a first attempt to others, and repeat a later one.
const ExtAttempt ExtensionType = 78

// AppendAttempt adds ExtAttempt, unless the number is 0.
func AppendAttempt(b []byte, attempt uint8) []byte {
	if attempt == 0 {
		return b
	}
	return append(b, byte(ExtAttempt), 1, attempt)
}

// Attempt decodes ExtAttempt. It is 0 if the extension is missing.
func (xs Extensions) Attempt() uint8 {
	if data, _ := xs.Find(ExtAttempt); len(data) > 0 {
		return data[0]
	}
	return 0
}
