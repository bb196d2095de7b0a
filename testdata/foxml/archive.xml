<?xml version="1.0" encoding="UTF-8"?>
<foxml:digitalObject VERSION="1.1" PID="sample:harbour" xmlns:foxml="info:fedora/fedora-system:def/foxml#"
    xmlns:dc="http://purl.org/dc/elements/1.1/" xmlns:dcterms="http://purl.org/dc/terms/"
    xmlns:xsi="http://www.w3.org/2001/XMLSchema-instance" xmlns:unused="urn:unused">
  <foxml:objectProperties>
    <foxml:property NAME="info:fedora/fedora-system:def/model#state" VALUE="Active"/>
    <foxml:property NAME="info:fedora/fedora-system:def/model#label" VALUE="Porto all'alba, caffè &amp; reti"/>
    <foxml:property NAME="info:fedora/fedora-system:def/model#ownerId" VALUE="ada"/>
    <foxml:property NAME="info:fedora/fedora-system:def/model#createdDate" VALUE="2011-03-01T08:00:00.000Z"/>
    <foxml:property NAME="info:fedora/fedora-system:def/view#lastModifiedDate" VALUE="2012-06-01T08:00:00.000Z"/>
    <foxml:extproperty NAME="urn:sample:shelf" VALUE="B 12"/>
  </foxml:objectProperties>
  <foxml:datastream ID="AUDIT" STATE="A" CONTROL_GROUP="X" VERSIONABLE="false">
    <foxml:datastreamVersion ID="AUDIT.0" CREATED="2011-03-01T08:00:00.000Z" MIMETYPE="text/xml">
      <foxml:xmlContent>
        <audit:auditTrail xmlns:audit="info:fedora/fedora-system:def/audit#"><audit:record ID="AUDREC1"/></audit:auditTrail>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="DC" STATE="A" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="DC.1" LABEL="Record" CREATED="2012-06-01T08:00:00.000Z" MIMETYPE="text/xml" SIZE="1">
      <foxml:contentDigest TYPE="MD5" DIGEST="00000000000000000000000000000000"/>
      <foxml:xmlContent>
<!-- revised --><record  kind='photo' >
  <dc:title>Caffè &#38; <![CDATA[<reti>]]></dc:title><dc:date xsi:type="dcterms:W3CDTF"></dc:date>
</record>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
    <foxml:datastreamVersion ID="DC.0" LABEL="Record" CREATED="2011-03-01T08:00:00.000Z" MIMETYPE="text/xml">
      <foxml:xmlContent><dc:title/></foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="IMAGE" STATE="I" CONTROL_GROUP="M">
    <foxml:datastreamVersion ID="IMAGE.0" CREATED="2011-03-01T08:00:00.000Z" MIMETYPE="image/x-sample" ALT_IDS="neg:41 print:7">
      <foxml:contentDigest TYPE="MD5" DIGEST="76fe4cee1d78f73cdcf0b0abde7494ab"/>
      <foxml:binaryContent>
        SGFyYm91ci&#13;
        BhdCBkYXduAP8=
      </foxml:binaryContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="LINK" CONTROL_GROUP="E">
    <foxml:datastreamVersion ID="LINK.0" MIMETYPE="text/html">
      <foxml:contentDigest TYPE="DISABLED" DIGEST="none"/>
      <foxml:contentLocation TYPE="INTERNAL_ID" REF="http://local.fedora.server/harbour?a=1&amp;b=2"/>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="POLICY" CONTROL_GROUP="X">
    <foxml:datastreamVersion ID="POLICY.0" MIMETYPE="text/xml">
      <foxml:xmlContent><Policy xmlns="urn:oasis:names:tc:xacml:1.0:policy"/></foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
  <foxml:datastream ID="RELS-EXT" CONTROL_GROUP="X" xmlns:rdf="http://www.w3.org/1999/02/22-rdf-syntax-ns#">
    <foxml:datastreamVersion ID="RELS-EXT.0" MIMETYPE="application/rdf+xml">
      <foxml:xmlContent>
        <rdf:RDF><rdf:Description rdf:about="info:fedora/sample:harbour">
          <hasModel xmlns="info:fedora/fedora-system:def/model#" rdf:resource="info:fedora/sample:Photo"/>
        </rdf:Description></rdf:RDF>
      </foxml:xmlContent>
    </foxml:datastreamVersion>
  </foxml:datastream>
</foxml:digitalObject>
