package xmldoc

// Encoding names the encoding that the input is read in, once a token has been read.
func (d *Decoder) Encoding() string { return d.encoding }
