<dsCompositeModel xmlns="info:fedora/fedora-system:def/dsCompositeModel#">
  <dsTypeModel ID="DATA">
    <form MIME="text/csv"/>
    <extension name="METHODS">
      <methods xmlns="urn:dsmethods:eom:1">
        <method name="download">
          <public>
            <docs>The table, under a file name that tells its version.</docs>
          </public>
          <resource url="${contentLocation}"/>
          <downloadName>${label} ${ecm.version}.csv</downloadName>
        </method>
      </methods>
    </extension>
  </dsTypeModel>
</dsCompositeModel>
