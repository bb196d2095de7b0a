<?xml version="1.0" encoding="UTF-8"?>
<digitalObject xmlns="info:fedora/fedora-system:def/foxml#">
  <objectProperties>
    <property NAME="http://www.w3.org/1999/02/22-rdf-syntax-ns#type" VALUE="FedoraObject"/>
    <property NAME="info:fedora/fedora-system:def/model#state" VALUE="I"/>
    <property NAME="info:fedora/fedora-system:def/model#contentModel" VALUE="POSTCARD"/>
  </objectProperties>
  <datastream ID="SCAN" CONTROL_GROUP="M">
    <datastreamVersion ID="SCAN.0" MIMETYPE="image/tiff">
      <contentLocation TYPE="URL" REF="http://archive.example/scans/9.tif"/>
    </datastreamVersion>
  </datastream>
  <disseminator ID="DISS1" BDEF_CONTRACT_PID="sample:Viewer">
    <disseminatorVersion ID="DISS1.0" BMECH_SERVICE_PID="sample:Zoom"/>
  </disseminator>
</digitalObject>
